package target

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"9999": "http://localhost:9999", ":80": "http://localhost:80", "Box.lan:81": "http://box.lan:81",
		"[::1]:82": "http://[::1]:82", "https://localhost/": "https://localhost:443", "tcp://22": "tcp://localhost:22",
		"H2C://127.0.0.1:50051": "h2c://127.0.0.1:50051",
	} {
		if got, err := Parse(text); err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "0", "65536", "-1", "web", "tcp://db", "ftp://a:21", "http://a/b", "http://u:p@a", "http://a?b", "a:b"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("Parse(%q) = %v", text, got)
		}
	}
}
