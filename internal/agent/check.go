package agent

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// An Option is one of a tunnel's or a service's settings, under its name in package hvym.
type Option string

// The options that a UsageError can name.
const (
	OptionToken          Option = "Token"
	OptionName           Option = "Name"
	OptionInvite         Option = "Invite"
	OptionDelegation     Option = "Delegation"
	OptionHostHeader     Option = "HostHeader"
	OptionRewriteOrigin  Option = "RewriteOrigin"
	OptionInsecureTarget Option = "InsecureTarget"
	OptionBasicAuth      Option = "BasicAuthUser"
	OptionAllowIPs       Option = "AllowIPs"
	OptionAllowVisitors  Option = "AllowVisitors"
	OptionAllowPreflight Option = "AllowPreflight"
	OptionPrivate        Option = "Private"
)

// A UsageError means that an option cannot work as it was given.
type UsageError struct {
	// Option is the one at fault. With is the one that it conflicts with, or empty.
	Option, With Option
	// Service is empty for an option of the whole tunnel.
	Service string
	// problem follows the option's name. It has one %s if With is set.
	problem string
}

func (e *UsageError) Error() string {
	return e.Describe(func(option Option) string { return string(option) })
}

// Describe is Error, with each option called what name returns for it.
func (e *UsageError) Describe(name func(Option) string) string {
	text := name(e.Option) + " " + e.problem
	if e.With != "" {
		text = fmt.Sprintf(text, name(e.With))
	}
	if e.Service != "" {
		text += " (service " + e.Service + ")"
	}
	return text
}

// A rule is a UsageError that applies if broken is true.
type rule struct {
	broken       bool
	option, with Option
	problem      string
}

func firstBroken(service string, rules []rule) error {
	for _, r := range rules {
		if r.broken {
			return &UsageError{Option: r.option, With: r.with, Service: service, problem: r.problem}
		}
	}
	return nil
}

// Check refuses options that cannot work together. Of keys, tokens and passwords it asks
// only whether they are there, so a caller can check before it loads or prompts for them.
func Check(options Options, services []Service) error {
	named, invited := options.Name != "", options.Invite != ""
	bearer, delegated := options.Client.Token != "", options.Delegation != ""
	if named {
		if err := names.Check(options.Name); err != nil {
			return err
		}
	}
	if len(services) == 0 {
		return errors.New("there is no service to put online")
	}
	for i, s := range services {
		if err := tunnel.CheckService(s.Name); err != nil {
			return err
		}
		if slices.ContainsFunc(services[:i], func(earlier Service) bool { return earlier.Name == s.Name }) {
			return fmt.Errorf("the service %s is named twice", s.Name)
		}
		if err := s.check(bearer, delegated); err != nil {
			return err
		}
	}
	return firstBroken("", []rule{
		{named && delegated, OptionName, OptionDelegation, "cannot apply to %s: a delegate cannot claim names"},
		{named && bearer, OptionName, OptionToken, "cannot apply to %s, which may only open a tunnel"},
		{named && !slices.ContainsFunc(services, Service.isHTTP), OptionName, "", "cannot apply to a tcp:// target"},
		{delegated && bearer, OptionDelegation, OptionToken, "cannot apply to %s; a delegate needs only its key"},
		{delegated && invited, OptionDelegation, OptionInvite, "cannot apply to %s; a delegate needs only its key"},
		{invited && bearer, OptionInvite, OptionToken, "cannot apply to %s; only a key can redeem an invite"},
	})
}

func (s Service) check(bearer, delegated bool) error {
	const (
		notForTCP      = "cannot apply to a tcp:// target"
		notForPrivate  = "cannot apply to %s, which admits by key"
		needsKey       = "needs the key itself, so it cannot apply to %s"
		needsTarget    = "applies only to an http://, https:// or h2c:// target"
		admitsEveryone = "is an empty list; add to it, or leave it out to admit everyone"
		hasZeroAddress = "has a zero Address, which no key has"
	)
	password, byKey, byIP, private := s.BasicAuth != Login{}, s.AllowVisitors != nil, s.AllowIPs != nil, s.Private != nil
	return firstBroken(s.Name, []rule{
		{byIP && len(s.AllowIPs) == 0, OptionAllowIPs, "", admitsEveryone},
		{byKey && len(s.AllowVisitors) == 0, OptionAllowVisitors, "", admitsEveryone},
		{private && len(s.Private) == 0, OptionPrivate, "", admitsEveryone},
		{slices.ContainsFunc(s.AllowIPs, matchesNoVisitor), OptionAllowIPs, "", "has a range that is invalid, or is IPv4 written as IPv6"},
		{slices.ContainsFunc(s.AllowVisitors, identity.Address.IsZero), OptionAllowVisitors, "", hasZeroAddress},
		{slices.ContainsFunc(s.Private, identity.Address.IsZero), OptionPrivate, "", hasZeroAddress},

		{private && s.isHTTP(), OptionPrivate, "", "needs a tcp:// target"},
		{private && bearer, OptionPrivate, OptionToken, needsKey},
		{private && delegated, OptionPrivate, OptionDelegation, needsKey},
		{private && password, OptionBasicAuth, OptionPrivate, notForPrivate},
		{private && byKey, OptionAllowVisitors, OptionPrivate, notForPrivate},
		{private && byIP, OptionAllowIPs, OptionPrivate, notForPrivate},

		{password && !s.isHTTP(), OptionBasicAuth, "", notForTCP},
		{byKey && !s.isHTTP(), OptionAllowVisitors, "", notForTCP},
		{s.AllowPreflight && !s.isHTTP(), OptionAllowPreflight, "", notForTCP},
		{password && byKey, OptionBasicAuth, OptionAllowVisitors, "and %s cannot both apply: a request has one Authorization header"},
		{password && !isUserName(s.BasicAuth.User), OptionBasicAuth, "", "needs a user name alone, with no colon or password"},

		{s.HostHeader != "" && !s.hasHTTPTarget(), OptionHostHeader, "", needsTarget},
		{!httpguts.ValidHostHeader(s.HostHeader), OptionHostHeader, "", `takes "rewrite" or a host name`},
		{s.RewriteOrigin && !s.hasHTTPTarget(), OptionRewriteOrigin, "", needsTarget},
		{s.InsecureTarget && !s.isHTTPS(), OptionInsecureTarget, "", "needs an https:// target"},
	})
}

// matchesNoVisitor reports whether a range could never hold a visitor's address, which is never IPv4-mapped.
func matchesNoVisitor(network netip.Prefix) bool {
	return !network.IsValid() || network.Masked().Addr().Is4In6()
}

func isUserName(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r == ':' || unicode.IsControl(r) })
}
