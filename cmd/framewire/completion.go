package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/framewire-go/framewire/cmd/framewire/internal/cli"
)

var shells = []string{"bash", "zsh", "fish", "powershell"}

func completionCommand(env *cli.Env) *cobra.Command {
	var bare bool
	cmd := &cobra.Command{
		Use:   "completion [flags] SHELL",
		Short: "Print a script that makes Tab complete protocols, checksums and ports",
		Long: `Print the script with which a shell completes commands, flags, protocols, checksums,
formats, a description's messages and fields, and serial ports. No port is opened.

Add the line for your shell to its start-up file:

  bash        source <(framewire completion bash)    (needs the package bash-completion)
  zsh         source <(framewire completion zsh)     (after compinit)
  fish        framewire completion fish | source
  powershell  framewire completion powershell | Out-String | Invoke-Expression`,
		Example: `  framewire completion bash
  framewire completion zsh --no-descriptions`,
		Args: arguments("SHELL"),
		RunE: func(cmd *cobra.Command, args []string) error {
			root := cmd.Root()
			switch shell := args[0]; {
			case shell == "bash":
				return root.GenBashCompletionV2(env.Out, !bare)
			case shell == "fish":
				return root.GenFishCompletion(env.Out, !bare)
			case shell == "zsh" && bare:
				return root.GenZshCompletionNoDesc(env.Out)
			case shell == "zsh":
				return root.GenZshCompletion(env.Out)
			case shell == "powershell" && bare:
				return root.GenPowerShellCompletion(env.Out)
			case shell == "powershell":
				return root.GenPowerShellCompletionWithDesc(env.Out)
			}
			return cli.Usage(fmt.Errorf("unknown shell %q; use %s", args[0], strings.Join(shells, ", ")))
		},
	}
	cmd.Flags().BoolVar(&bare, "no-descriptions", false, "offer the words alone, without what they mean")
	return cmd
}

// A completer says what could finish the word that is being typed. The flags
// before that word have been parsed into cmd.
type completer func(cmd *cobra.Command, typed string) offer

// An offer is the answer to a press of Tab.
type offer struct {
	// words may have a description after a tab. Those that do not start with what was typed are left out.
	words []string
	// otherwise is what the shell should offer if no word fits.
	otherwise fallback
}

type fallback uint8

const (
	nothing fallback = iota
	anyFile
	yamlFile
	directory
)

// argumentCompleters has a completer for each argument of a command, in order.
var argumentCompleters = map[string][]completer{
	"completion": {oneOf(shells...)},
	"decode":     {pathOf(anyFile)},
	"detect":     {fileOrEndpoint},
	"gateway":    {endpoints},
	"listen":     {endpoints},
	"monitor":    {endpoints},
	"ping":       {endpoints},
	"protocols":  {templates},
	"replay":     {pathOf(anyFile), endpoints},
	"route":      {routeLinks},
	"scan":       {endpoints},
	"send":       {endpoints},
}

// flagCompleter returns the completer for a flag's value.
func flagCompleter(flag *pflag.Flag) completer {
	if complete, ok := flagCompleters[flag.Name]; ok {
		return complete
	}
	switch placeholder, _ := pflag.UnquoteUsage(flag); strings.ToLower(placeholder) {
	case "file":
		return pathOf(anyFile)
	case "directory", "dir":
		return pathOf(directory)
	}
	return fieldWords(flag.Name)
}

// addCompletion tells cobra how to complete cmd's arguments and the values of its flags.
func addCompletion(cmd *cobra.Command) {
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		completers, position := argumentCompleters[cmd.Name()], len(args)
		if strings.HasSuffix(cmd.Use, "...") { // the last argument repeats
			position = min(position, len(completers)-1)
		}
		if position < 0 || position >= len(completers) {
			return offer{}.forShell(typed)
		}
		return completers[position](cmd, typed).forShell(typed)
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		// This fails only for a flag that its command has given a completer, which then stands.
		_ = cmd.RegisterFlagCompletionFunc(flag.Name, func(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
			return flagCompleter(flag)(cmd, typed).forShell(typed)
		})
	})
}

// forShell puts the offer as cobra's scripts expect it.
func (o offer) forShell(typed string) ([]string, cobra.ShellCompDirective) {
	words := o.matching(typed)
	switch {
	case len(words) > 0 && !slices.ContainsFunc(words, isWhole):
		return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	case len(words) > 0 || o.otherwise == nothing:
		return words, cobra.ShellCompDirectiveNoFileComp
	case o.otherwise == yamlFile:
		return []string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt
	case o.otherwise == directory:
		return nil, cobra.ShellCompDirectiveFilterDirs
	}
	return nil, cobra.ShellCompDirectiveDefault
}

// matching returns the words that start with typed.
func (o offer) matching(typed string) []string {
	return slices.DeleteFunc(slices.Clone(o.words), func(word string) bool { return !strings.HasPrefix(word, typed) })
}

// isWhole tells a finished word from one that the user must go on with, such as
// "tcp://" or "temperature=", after which a space would be in the way.
func isWhole(word string) bool {
	word, _, _ = strings.Cut(word, "\t")
	return word == strings.TrimRight(word, "/:=@")
}
