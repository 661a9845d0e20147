package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/tools/convert"
)

func init() {
	commands["schema"] = command{summary: "draft the schema of a folder of tables, for convert", run: runSchema}
}

const schemaHelp = `Usage: gpart schema FOLDER [-o graph.yaml] [flags]

Finds each table's key, and the columns that point at another table's, by their
names and their values. It writes what it found as YAML, with its evidence and its
doubts as comments. Check the file, mark the label, and give it to gpart convert.
Each file in FOLDER is a table, and so is each folder of parts in it.

Examples:
  gpart schema database -o graph.yaml
  gpart convert graph.yaml -o dataset
`

func runSchema(ctx context.Context, args []string) error {
	flags, out := cli.NewFlags("schema"), new(outputFlags)
	flags.StringVarP(&out.path, "output", "o", "", "write the schema to `FILE` (default: print it)")
	flags.BoolVar(&out.force, "force", false, "replace an earlier draft, with any changes made to it")
	cli.Group(flags, "Output")
	out.addResourceFlags(flags)
	folders, err := cli.Parse(flags, schemaHelp, args)
	if err != nil {
		return err
	}
	if len(folders) != 1 {
		return cli.Usagef("name one FOLDER of tables, not %d", len(folders))
	}
	output, err := out.resources()
	if err != nil {
		return err
	}
	if err := (fileFlag{name: "-o", noun: "a draft", ours: convert.IsDraft}).check(out.path, out.force); err != nil {
		return err
	}
	draft, err := convert.DraftSchema(ctx, folders[0], output)
	if err != nil {
		return err
	}
	write := func(w io.Writer) error {
		_, err := io.WriteString(w, draft.Text)
		return err
	}
	if out.path == "" {
		return write(os.Stdout)
	}
	if err := publish.File(out.path, write); err != nil {
		return err
	}
	_, err = fmt.Printf("types     %d\nrelations %d\ndoubts    %d\nnext      check %s, mark the label, and give it to gpart convert\n", draft.Types, draft.Relations, draft.Doubts, out.path)
	return err
}
