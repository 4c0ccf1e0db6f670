from varplan._main import main

main()
