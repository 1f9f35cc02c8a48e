from citymesh.cli import main

main()
