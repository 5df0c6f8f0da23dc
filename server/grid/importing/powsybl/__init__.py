"""The formats that pypowsybl reads for us: CGMES, UCTE and PowerFactory DGS."""
