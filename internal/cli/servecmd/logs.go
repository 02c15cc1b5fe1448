package servecmd

import (
	"errors"
	"log/slog"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
)

func (o *options) addLogFlag() {
	command.ParsedFlag(o.cmd, &o.logLevel, "log-level", "LEVEL", "info", "debug, info, warn or error", parseLogLevel)
}

func (o *options) addMetricsFlag() {
	command.ParsedFlag(o.cmd, &o.config.MetricsListen, "metrics-listen", "HOST:PORT", "", "serve /metrics and /debug/pprof/ here, to anyone who can connect", command.ParseListen)
}

func (o *options) newLogger() *slog.Logger {
	level := &slog.HandlerOptions{Level: o.logLevel}
	if o.app.JSON {
		return slog.New(slog.NewJSONHandler(o.app.Stderr, level))
	}
	return slog.New(slog.NewTextHandler(o.app.Stderr, level))
}

func parseLogLevel(text string) (slog.Level, error) {
	level, known := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
		"warning": slog.LevelWarn, "critical": slog.LevelError, // as Python names them
	}[strings.ToLower(textin.Value(text))]
	if !known {
		return 0, errors.New("write debug, info, warn or error")
	}
	return level, nil
}
