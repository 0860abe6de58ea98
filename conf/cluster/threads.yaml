name: threads
address: null
