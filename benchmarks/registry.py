"""Every benchmark. Each is a module of this package whose `measure()` yields figures."""

BENCHMARKS = {
    "year": "A secure year of 2,000 buses through the API, on two workers and on one",
    "sweep": "The N-1 sweep of that year, against pandapower's factors",
    "scopf": "Secure dispatch per snapshot, against PyPSA",
    "growth": "Ten years against one",
    "scale": "10,000, 9,241 and 25,000 buses through the API",
    "responsiveness": "Latency, overtaking and cancelling while a big run is going",
    "fairness": "A large party's statement, and one read among exports and waits",
    "uniqueness": "The same charges for any workers, chunks and order of rows",
    "methods": "What each further preset adds to that year, and deriving its lines",
    "ac_power_flow": "The AC power flow of that year, against PYPOWER and lightsim2grid",
    "ac_methods": "What mva_km and ac_tracing add to that year",
    "ac_opf": "The AC optimal power flow, against PGLib's published costs",
    "quotes": "A wheeling quote of ten transactions, against one plain sweep",
    "tnuos": "Great Britain's case under tnuos, against icrp and the published prices",
    "views": "A branch's payers and needs, supply, contracts and more, against the run",
    "tariffs": "A tariff and connection rates against the run; billing against reading",
    "infrafair": "InfraFair's EU example from upload to charges, against InfraFair",
    "pglib": "Importing every PGLib-OPF case that is within the limits",
    "profile_import": "A profile of 1,000 loads: a year, and ten times the rows",
    "daily_files": "A year of load in 365 daily files, against one file",
}
