"""The `hepcorr` program."""

import gc

from hepcorr.cli import main


def program() -> None:
    # Imports make a million lasting objects. Searching them for cycles, again and again and once more at the
    # exit, would take a good part of a short run.
    gc.set_threshold(2000, 10, 100)
    try:
        main(prog_name="hepcorr")
    finally:
        gc.freeze()


if __name__ == "__main__":
    program()
