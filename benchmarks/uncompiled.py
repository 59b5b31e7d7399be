"""The `hub` command, as it runs where there was no compiler."""

import sys

if __name__ == "__main__":
    sys.modules["hub.aggregator.packed"] = None  # type: ignore[assignment]
    from hub.cli.main import main

    main()
