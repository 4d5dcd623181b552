from mam_mdao.cli.main import main

main()
