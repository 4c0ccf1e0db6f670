from varplan._cli import main

main()
