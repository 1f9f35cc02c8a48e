"""What every state machine is built on. None of it does I/O, but for `TrioClock`.

A state machine sets timers in a `timer_queue`, returns `actions`, and limits its rate with a
`token_bucket`. `link` has its two interfaces to the world, and `frame_queue` waits in front of a
radio.
"""
