"""A gateway: the service on a router that also has a way to the Internet.

- E-mail: the `email_service` takes a `message` into its `spool`. Once `compose` has made it an
  Internet message, the `uplink` hands it to an SMTP server.
- Bridging: the `bridge` passes encrypted requests to other islands, through a `tunnel` to each
  peer.

`service` joins the two on one port, `tasks` does their I/O, and `settings` reads the file. Clients
import `message`, so nothing is imported here.
"""
