"""An operator's commands: `alert` and `services` sign bulletins, which `sending` sends, and `desk`
answers calls for help.
"""
