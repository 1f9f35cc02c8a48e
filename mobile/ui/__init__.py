"""Everything that needs Kivy. Each `.kv` file holds the layouts for the module of its name.

From the top down:

- `app` opens one screen at a time, and keeps the settings. `window` sets Kivy up before it.
- `shell` is the frame round the screen: the status line, banners, tabs and dialogs.
- `screens` has the screens. They use the app only through `app_interface`.
- `widgets` has the parts that screens are made of.
- `theme` has the colours and icons, and `typesetting` draws text in any script. `deferred_gc`
  keeps garbage collection from delaying a tap.
"""
