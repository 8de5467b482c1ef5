"""`python -m rainshadow`"""

from rainshadow.cli import main

main()
