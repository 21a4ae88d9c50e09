"""ROOT files: TTrees and RNTuples through uproot, with short cuts for plain branches."""
