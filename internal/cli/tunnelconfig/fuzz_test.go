package tunnelconfig

import (
	"slices"
	"testing"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/tunnel"
)

// FuzzConfigTunnels checks that each [[tunnels]] entry is one well-formed
// service, and that a protection which it names is never dropped.
func FuzzConfigTunnels(f *testing.F) {
	f.Add("[[tunnels]]\ntarget = 8080\nallow-ip = ['192.0.2.0/24', '::1']\n[[tunnels]]\nname = 'docs'\ndir = 'site'\nbasic-auth = 'me'\n")
	f.Add("tunnels = [{target = 'tcp://22', private = []}]")
	f.Add("[[tunnels]]\ntarget = 1\nbasic-auth = ''\nallow-visitor = ','")
	f.Add("[tunnels]\ntarget = 1")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := settings.ParseFile("/home/config.toml", text)
		if err != nil {
			return
		}
		specs, err := Specs(file)
		if err != nil {
			return
		}
		if len(specs) != len(file.Tunnels) {
			t.Fatalf("%d entries gave %d services", len(file.Tunnels), len(specs))
		}
		for i, s := range specs {
			twice := slices.ContainsFunc(specs[:i], func(other Spec) bool { return other.Name == s.Name })
			if twice || tunnel.CheckService(s.Name) != nil || (s.Target == target.Target{}) == (s.Dir == "") {
				t.Fatalf("got %+v", s)
			}
			for key, holds := range map[string]bool{
				"basic-auth": s.BasicAuth.User != "", "allow-ip": len(s.AllowIPs) > 0,
				"allow-visitor": len(s.AllowVisitors) > 0, "private": len(s.Private) > 0,
			} {
				if _, named := file.Tunnels[i][key]; named != holds {
					t.Fatalf("%s is named: %v, and holds: %v", key, named, holds)
				}
			}
		}
	})
}
