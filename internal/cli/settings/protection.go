package settings

import (
	"slices"
	"strings"
)

// A protection is a flag that keeps people out, and the other names that people give it.
type protection struct {
	flag  string
	names []string // in upper case, with no underscores
}

var addressLists = []string{"ALLOWIP", "ALLOWEDIPS", "ALLOWCIDR", "IPALLOW", "ALLOWLIST", "WHITELIST", "IPALLOWLIST", "IPWHITELIST", "DENYIP", "BLOCKIP"}

var tunnelProtections = []protection{
	{"allow-ip", addressLists},
	{"allow-visitor", []string{"ALLOWVISITOR", "ALLOWEDVISITORS", "VISITOR"}},
	{"basic-auth", []string{"BASICAUTH", "BASICAUTHUSER", "BASICAUTHUSERNAME", "BASICAUTHPASS", "BASICAUTHPASSWORD", "BASICAUTHPASSWORDFILE", "AUTH", "HTTPAUTH", "PASSWORD"}},
	{"private", []string{"PRIVATE"}},
}

var relayProtections = []protection{
	{"allow", append([]string{"ALLOW", "ALLOWED", "ALLOWKEY", "ALLOWEDKEYS", "ALLOWADDRESS"}, addressLists...)},
	{"allow-file", []string{"ALLOWFILE", "ALLOWLISTFILE"}},
	{"allow-service", []string{"ALLOWSERVICE", "ALLOWEDSERVICES"}},
	{"invite-only", []string{"INVITEONLY", "PRIVATE", "CLOSED"}},
	{"no-tunnler", []string{"NOTUNNLER"}},
	{"tls-cert", []string{"TLSCERT", "TLSCERTFILE", "TLSKEY", "TLSKEYFILE", "TLS"}},
	{"acme", []string{"ACME"}},
}

var keyProtections = []protection{
	{"passphrase-file", []string{"PASSPHRASE", "PASSPHRASEFILE", "KEYPASSPHRASE", "KEYPASSPHRASEFILE", "KEYPASSWORD", "KEYPASSWORDFILE"}},
}

// ProtectableCommands are those that [MeantProtection] knows.
var ProtectableCommands = []string{"tunnel up", "serve", "key new", "key import"}

// MeantProtection reports whether an unknown variable looks meant to protect a
// command, which is one of [ProtectableCommands]. flag is the option of that command
// that would do so, or "" if it has none.
func MeantProtection(command, variable, value string) (flag string, ok bool) {
	if slices.Contains([]string{"0", "false", "no", "off"}, strings.ToLower(strings.TrimSpace(value))) {
		return "", false
	}
	name := strings.ReplaceAll(ownPrefix.ReplaceAllString(strings.ToUpper(variable), ""), "-", "_")
	scope, rest, _ := strings.Cut(name, "_")
	forTunnel := EditDistance(scope, "TUNNEL") <= 2
	forRelay := EditDistance(scope, "SERVE") <= 1 || scope == "RELAY"
	if forTunnel || forRelay {
		name = strings.TrimPrefix(rest, "UP_")
	}
	name = strings.ReplaceAll(name, "_", "")

	switch {
	case command == "key new", command == "key import":
		flag = nearestProtection(keyProtections, name)
		return flag, flag != ""
	case command == "tunnel up" && !forRelay:
		if flag = nearestProtection(tunnelProtections, name); flag == "" && forTunnel && name == "ALLOW" {
			flag = "allow-ip"
		}
		return flag, flag != ""
	case command == "serve" && !forTunnel:
		flag = nearestProtection(relayProtections, name)
		return flag, flag != "" || nearestProtection(tunnelProtections, name) != ""
	}
	return "", false
}

// nearestProtection allows two wrong letters in a long name, and one in a short name.
func nearestProtection(protections []protection, name string) (flag string) {
	least := 3
	for _, p := range protections {
		for _, known := range p.names {
			if distance := EditDistance(name, known); distance < least && (distance < 2 || len(known) > 6 || isAnagram(name, known)) {
				flag, least = p.flag, distance
			}
		}
	}
	return flag
}

// isAnagram finds two swapped letters, which EditDistance counts as two mistakes.
func isAnagram(a, b string) bool {
	return slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
}
