"""How the benchmarks print."""


def show(what, figure, beside=""):
    print(f"  {what:<36} {figure:>14}   {beside}".rstrip(), flush=True)
