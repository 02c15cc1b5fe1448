package tunnelcmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const shareLess = "put what you mean to share in a folder of its own"

func (u *tunnelUp) folderFlag(cmd *cobra.Command) {
	command.ParsedFlag(cmd, &u.flagged.Dir, "dir", "PATH", "", "a folder to put online, in place of --port", parseFolder)
	command.Must(cmd.MarkFlagDirname("dir"))
	cmd.MarkFlagsMutuallyExclusive("dir", "port")
}

func parseFolder(text string) (string, error) {
	if text == "" {
		return "", errors.New("it is empty; write . for the current folder")
	}
	return text, nil
}

// attachFolder makes the spec's folder, if it has one, answer for service.
func (u *tunnelUp) attachFolder(spec tunnelconfig.Spec, service *client.Service) error {
	if spec.Dir == "" {
		return nil
	}
	if spec.HostHeader != "" && len(u.exposed) == 0 {
		return command.Usagef("--host-header cannot apply to a folder")
	}
	if len(spec.Private) > 0 {
		return command.WithHint(command.Usagef("--private cannot apply to a folder"), "use --basic-auth or --allow-visitor")
	}
	home, err := u.app.Home()
	if err != nil {
		return err
	}
	shared, err := folder.Open(spec.Dir, home)
	if errors.Is(err, folder.ErrPrivate) {
		return command.WithHint(err, shareLess)
	} else if err != nil {
		return err
	}
	u.folders = append(u.folders, shared)
	service.Target, service.HostHeader, service.InProcess = target.Target{Scheme: target.HTTP}, "", shared
	return nil
}

// withholdSecrets refuses a folder that holds a file which this run has read, for whichever service.
func (u *tunnelUp) withholdSecrets() error {
	u.app.NoteSecret(u.key.Chosen) // a secret even where a token or a variable is used in its place
	for _, shared := range u.folders {
		if err := shared.Withhold(u.app.SecretFiles); err != nil {
			return command.WithHint(fmt.Errorf("cannot serve %s: %w", shared, err), "move the secret out, or "+shareLess)
		}
	}
	return nil
}

func (u *tunnelUp) closeFolders() {
	for _, shared := range u.folders {
		_ = shared.Close()
	}
}
