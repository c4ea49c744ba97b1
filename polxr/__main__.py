from polxr.cli import main

main()
