"""Wall time of whole 96-interval days with exact margins, beside the 96.65 s an interval of Nakawiro and Erlich."""

from timing import measure

PUBLISHED_SECONDS = 96 * 96.65  # on 30 buses, and a computer of their time


def main() -> None:
    measure("analyze", compiled=True)
    print("\n| `dispatch` with | seconds | aim | times the paper's speed | peak MB |\n|---|---|---|---|---|")
    for keys, aim in (("grid=ieee30", 30), ("grid=ieee118", 300)):
        seconds, memory = measure(f"dispatch dispatch.margin_source=exact {keys}", compiled=True)
        ratio = f"{PUBLISHED_SECONDS / seconds:.0f}" if "ieee30" in keys else ""
        print(f"| `{keys}` | {seconds:.0f} | {aim} | {ratio} | {memory:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
