"""What reaches a person who is not looking at the app. Nothing here imports Kivy.

`service` keeps the phone on the network while the app is off the screen. `notifier` announces new
mail, alerts and answers to an SOS, both for the service and for the app.
"""
