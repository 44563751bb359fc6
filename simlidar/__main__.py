"""``python -m simlidar``."""

from simlidar.cli import main

if __name__ == "__main__":
    main()
