package command

// The steps that let an unprivileged program use BBR on Linux. Writing the setting
// replaces its list, so the command repeats what is there.
const (
	AllowBBRHint = "as root, run `sysctl -w " + allowedCongestion + `="$(sysctl -n ` + allowedCongestion + `) bbr"` + "`"
	LoadBBRHint  = "load it with `modprobe tcp_bbr`; then, " + AllowBBRHint

	allowedCongestion = "net.ipv4.tcp_allowed_congestion_control"
)
