#!/bin/sh
# Stops the relay on removal, which dpkg calls "remove" and rpm "0", and not on an upgrade.
[ -d /run/systemd/system ] || exit 0
case $1 in
remove | 0) systemctl disable --now hvym-relay.socket hvym-relay.service || true ;;
esac
