from ghc_ray.cli.app import main

main()
