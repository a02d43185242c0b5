from metaeco.cli import main

main()
