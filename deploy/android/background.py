"""The service's entry script."""

from functools import partial

from mobile import android
from mobile.background import service
from node.links import wifi
from node.support import event_loop

platform = android.in_service()
wifi.find_gateway = platform.find_gateway
event_loop.run(partial(service.serve, platform.state_folder, platform, platform))
