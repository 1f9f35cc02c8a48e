# Run stage.py first. docs/reference/android.md gives the reasons. No APK has been built from this.

[app]
title = CityMesh
package.domain = org.citymesh
package.name = citymesh
version = 0.1.0
source.dir = build/app
orientation = portrait
fullscreen = 0

# python-for-android installs with --no-deps, so trio's needs are listed too. It keeps a pin only
# for a name in lower case, with _ for -.
requirements = python3==3.11.13, hostpython3==3.11.13, sqlite3, kivy, pyjnius, android,
    pynacl, pillow, libwebp, pyzbar, libzbar,
    trio==0.35.0, attrs, idna, outcome, sniffio, sortedcontainers,
    python_bidi==0.4.2, six, defusedxml, h11==0.16.0, polib==1.2.0, segno==1.6.6

services = mesh:background.py:foreground:sticky:foregroundServiceType=connectedDevice

android.permissions = INTERNET, ACCESS_NETWORK_STATE, ACCESS_WIFI_STATE,
    CHANGE_WIFI_MULTICAST_STATE, FOREGROUND_SERVICE, FOREGROUND_SERVICE_CONNECTED_DEVICE,
    WAKE_LOCK, POST_NOTIFICATIONS, VIBRATE, CAMERA

# From 35, Android draws the app under its own bars. Notification channels need 26.
android.api = 34
android.minapi = 26
android.ndk_api = 26
android.archs = arm64-v8a, armeabi-v7a
android.allow_backup = False
android.release_artifact = apk

[buildozer]
build_dir = build/buildozer
bin_dir = dist
log_level = 2
