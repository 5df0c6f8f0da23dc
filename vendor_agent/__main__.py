from vendor_agent.cli import main

main()
