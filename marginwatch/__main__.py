from marginwatch.cli import main

main()
