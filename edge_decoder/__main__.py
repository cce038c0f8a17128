from edge_decoder.cli.main import main

main()
