package settings

import (
	"strings"
	"testing"
)

func TestMeantProtection(t *testing.T) {
	for variable, want := range map[string]string{
		"HVYM_ALLOW_IP": "tunnel up,serve", "hvym_allow_ip": "tunnel up,serve", "HYVM_ALLOWED_IPS": "tunnel up,serve",
		"HVYM_BASICAUTH": "tunnel up,serve", "HVYM_PRIVTAE": "tunnel up,serve", "HVYM_ALOW_VISITORS": "tunnel up,serve",
		"HVYM_TUNNEL_ALLOW_IP": "tunnel up", "HVYM_TUNEL_BASIC_AUTH": "tunnel up", "HVYM_TUNNEL_UP_PRIVATE": "tunnel up", "HVYM_TUNNEL_ALLOW": "tunnel up",
		"HVYM_SERVE_ALLOW_IP": "serve", "HVYM_SERVER_ALLOW": "serve", "HVYM_RELAY_ALLOW_FILE": "serve", "HVYM_ALOW": "serve",
		"HVYM_ALOLW": "serve", "HVYM_INVITEONLY": "serve", "HVYM_TLS_CRT": "serve",
		"HVYM_PRIVATE_KEY": "", "HVYM_PORT": "", "HVYM_ALLOW_PREFLIGHT": "", "HVYM_SERVICE_HOST": "", "HVYM_NAME": "", "HVYM_TTL": "", "HVYM_INVITE": "",
	} {
		var stopped []string
		for _, command := range []string{"tunnel up", "serve", "token mint"} {
			if _, ok := MeantProtection(command, variable, "x"); ok {
				stopped = append(stopped, command)
			}
			if _, ok := MeantProtection(command, variable, "false"); ok {
				t.Errorf("%s=false stops %s", variable, command)
			}
		}
		if got := strings.Join(stopped, ","); got != want {
			t.Errorf("%s stops %q, want %q", variable, got, want)
		}
	}
}
