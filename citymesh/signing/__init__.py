"""What a city's authority signs. It joins `citymap` and `inbox`, which may not import each other.

`services_file` turns the operator's list of services into a section of the bundles, at a build.
`bulletins` gives `inbox.alerts.issuing` a built city's keys and map, at any time after.
"""
