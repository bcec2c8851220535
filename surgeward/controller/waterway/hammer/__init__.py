"""The forecasts that need the elastic solver, and what is worked out from them. It runs on the worker."""
