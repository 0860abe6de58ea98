"""Plans under-voltage load shedding, and replays the relays that would otherwise do it."""
