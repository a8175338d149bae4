"""``python -m neurotropy``."""

from neurotropy.cli import main

if __name__ == "__main__":
    main()
