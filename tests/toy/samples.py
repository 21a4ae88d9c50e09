"""The config for the toy's files."""

COLUMNS = {"particles": {name: f"trk_{name}" for name in ("pt", "eta", "charge", "pdg")}, "events": {"cent": "cent"}}


def config(observables, **more):
    return {"version": 1, "input": {"tree": "events", **COLUMNS}, "observables": observables, **more}
