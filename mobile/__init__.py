"""The phone app. Internal: the public API is the `citymesh` package.

From the top layer down:

- `ui` is all that needs Kivy. The screens are in `ui/screens/`.
- `android` is the platform on a real phone. Its entry scripts are in `deploy/android/`.
- `background` runs the phone while the app is off the screen, and posts notifications.
- `text` has the translations, the words for each state, and the fonts.
- `core` keeps a person's `inbox.client` on the network.
"""

import os

# Kivy reads these as it is imported.
for _name, _value in {
    "KIVY_NO_ARGS": "1",
    "KIVY_LOG_MODE": "PYTHON",
    "KIVY_NO_CONFIG": "1",
    "KIVY_NO_FILELOG": "1",
    "KIVY_TEXT": "sdl2",
}.items():
    os.environ.setdefault(_name, _value)
