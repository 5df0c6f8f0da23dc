"""The operator's network: readers, power flow and dynamic equations."""
