"""Long measurements. Run each as a module: `python -m benchmarks.routing.delivery --help`.

There is a folder for each subject: `routing`, `mail`, `planners`, `performance`, `security` and
`ns3`. They share the maps of `cities` and the Markdown of `tables`. What they share with the tests
is in `testbed`. `phone_screens` saves a picture of each of the phone app's screens.
"""
