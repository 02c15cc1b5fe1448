package control

import "golang.org/x/sys/unix"

// peerUser returns the ID of the user at the other end of a Unix socket.
func peerUser(fd int) (int, error) {
	credentials, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return 0, err
	}
	return int(credentials.Uid), nil
}
