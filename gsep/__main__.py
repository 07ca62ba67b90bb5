from gsep.cli import main

main()
