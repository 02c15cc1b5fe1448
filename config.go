package hvym

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// A Config says which relay to use, and as whom. It needs Relay, and either Key or Token.
type Config struct {
	// Key owns the URLs. The same key, service name and relay always give the same URL.
	Key Key
	// Relay is a ws, wss, http or https URL, or a bare host name, which means wss.
	// Several, with commas between, are tried in turn.
	Relay string

	// RelayAddress is the address that the relay, or its fleet, must prove. If it is zero,
	// the address that the relay states at first is trusted, and must not change afterwards.
	RelayAddress Address
	// Home, if set, is a directory in which that first address is remembered from run to run, as
	// the hvym command does in HVYM_HOME. A [Service].Dir that overlaps it is refused.
	Home string
	// RootCAs, if set, replace the system's for the relay's HTTPS.
	RootCAs *x509.CertPool
	// Region, such as "eu-west", makes a tunnel prefer the members of a fleet of relays that are in it.
	Region string

	// Name is a short name that stands for Key's address in the URLs. It is claimed if nobody has it.
	Name string
	// Invite is redeemed first, for a relay that admits keys by invite. It may stay set once it is used.
	Invite string
	// Delegation, from `hvym auth delegate`, lets Key serve the URLs of the key that signed it. The tunnel ends when it expires.
	Delegation string
	// Token is a bearer token, from [MintToken] with the relay as its audience, to use in place of Key.
	// The tunnel ends when it expires.
	Token string

	// WaitForRelay keeps trying a relay that cannot be reached at first, instead of returning
	// the error. A tunnel that has been online always reconnects.
	WaitForRelay bool
	// Grace is how long open requests and connections may go on after a stop. Zero means 15 seconds.
	Grace time.Duration
	// ResumeWindow is how long open connections wait for a lost link to the relay to be restored.
	// Zero means 30 seconds, and a negative value that they end with the link.
	ResumeWindow time.Duration
	// OnEvent, if set, is called with each event, from several goroutines at once. The tunnel waits
	// for it, so it must not block, nor call Wait or [Tunnel.Close]. To stop from there, cancel the context.
	OnEvent func(Event)
}

// Check returns the error that [Forward] would give for options that are invalid or cannot work together.
// It opens no file or connection, and needs no Key, Relay or password yet.
func (c Config) Check(services ...Service) error {
	options, err := c.agentOptions()
	if err != nil {
		return err
	}
	converted, err := agentServices(services)
	if err != nil {
		return err
	}
	return agent.Check(options, converted)
}

// checkValues refuses the values that would otherwise be ignored in silence.
func (c Config) checkValues() error {
	for _, field := range []struct{ name, value string }{{"Token", c.Token}, {"Invite", c.Invite}, {"Delegation", c.Delegation}} {
		if field.value != "" && textin.Token(field.value) == "" {
			return fmt.Errorf("the option %s is set, but holds no token", field.name)
		}
	}
	switch {
	case c.Token != "" && !c.Key.isZero():
		return errors.New("the options Key and Token are both set; a Token is used in place of a Key")
	case c.Grace < 0:
		return errors.New("the option Grace cannot be negative")
	case c.Region != "" && tunnel.CheckService(strings.ToLower(c.Region)) != nil:
		return errors.New("a Region has up to 29 letters, digits and hyphens, such as eu-west")
	}
	return nil
}

func (c Config) agentOptions() (agent.Options, error) {
	if err := c.checkValues(); err != nil {
		return agent.Options{}, err
	}
	options := agent.Options{
		Client: client.Options{
			Key: identity.Key(c.Key), Token: textin.Token(c.Token),
			RelayAddress: identity.Address(c.RelayAddress), RootCAs: c.RootCAs, Region: strings.ToLower(c.Region),
			FailFast: !c.WaitForRelay, Grace: c.Grace, ResumeWindow: max(0, cmp.Or(c.ResumeWindow, tunnel.DefaultResumeWindow)),
		},
		Name: strings.ToLower(c.Name), Invite: textin.Token(c.Invite), Delegation: textin.Token(c.Delegation), Home: c.Home,
	}
	if strings.TrimSpace(c.Relay) != "" {
		relays, err := client.ParseRelays(c.Relay)
		if err != nil {
			return options, fmt.Errorf("cannot read the relay: %w", err)
		}
		options.Client.Relay, options.Client.MoreRelays = relays[0], relays[1:]
	}
	if c.Home != "" {
		options.Client.Pins = keystore.New(c.Home)
	}
	if c.OnEvent != nil {
		options.Client.OnEvent = func(e client.Event) { c.OnEvent(publicEvent(e)) }
	}
	return options, nil
}

// optionsToConnect is agentOptions for a Config that must be complete.
func (c Config) optionsToConnect() (agent.Options, error) {
	options, err := c.agentOptions()
	switch {
	case err != nil:
		return options, err
	case options.Client.Relay.IsZero():
		return options, ErrNoRelay
	case c.Key.isZero() && options.Client.Token == "":
		return options, ErrNoKey
	}
	return options, nil
}
