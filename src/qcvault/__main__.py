from qcvault._cli import main

raise SystemExit(main())
