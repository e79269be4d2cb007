"""``python -m geocvr`` is the ``geocvr`` command."""

from geocvr.cli import main

if __name__ == "__main__":
    main()
