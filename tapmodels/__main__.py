from tapmodels.cli import main

main()
