package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// once makes a flag of one value refuse a second, which would silently replace the first.
type once struct {
	pflag.Value
	flag *pflag.Flag
}

// givenTwice is the name of a flag that has got two values.
type givenTwice string

func (name givenTwice) Error() string {
	return "--" + string(name) + " is given twice, with different values: keep one"
}

func (o once) Set(text string) error {
	before := o.String()
	err := o.Value.Set(text)
	if err == nil && o.flag.Changed && o.String() != before {
		return givenTwice(o.flag.Name)
	}
	return err
}

// refuseSecondValues applies once to each of a command's flags that is not a list.
func refuseSecondValues(command *cobra.Command) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		switch flag.Value.(type) {
		case listFlag, pflag.SliceValue:
		default:
			flag.Value = once{flag.Value, flag}
		}
	})
	// pflag's own message would repeat the value, which may be a secret.
	command.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if twice, ok := errors.AsType[givenTwice](err); ok {
			return twice
		}
		return err
	})
}
