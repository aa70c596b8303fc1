from edge_sdk._cli import main

raise SystemExit(main())
