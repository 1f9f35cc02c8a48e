"""The phone without its screens. Nothing here imports Kivy, so the background service runs it too.

- `phone` keeps a person's `inbox.client` on the network, and reports its status. `relay` forwards
  other people's packets. `city_discovery` asks nearby routers for the city's key.
- `platform` is the interface to the device: its battery, Wi-Fi, notifications, camera and files.
- `foreground_lock` tells the service when the app is on the screen.
- `setting_names` lists the stored settings. `pasted_card` and `qr` read and show contact cards.
"""
