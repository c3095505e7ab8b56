import sys

from benchmarks.sbc import main

if __name__ == "__main__":
    main(sys.argv[1:])
