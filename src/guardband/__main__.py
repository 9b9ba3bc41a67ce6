from guardband.cli.main import main

raise SystemExit(main())
