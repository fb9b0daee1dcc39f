from pstray.cli import main

main()
