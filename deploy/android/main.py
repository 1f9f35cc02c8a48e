"""The activity's entry script."""

from mobile import android
from mobile.ui import window
from node.links import wifi
from node.support import event_loop
from node.support.files import make_private_folder

platform = android.in_activity()
wifi.find_gateway = platform.find_gateway
make_private_folder(platform.state_folder)
window.prepare()

from mobile.ui.app import PhoneApp  # noqa: E402 - this opens the window

event_loop.run(PhoneApp(platform.state_folder, None, None, platform).live)
