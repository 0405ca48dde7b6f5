package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/net/rooms"
)

func roomsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "rooms",
		Short: "List, renew or delete the rooms that keep their links",
		Long: `List the rooms that "confer call --room NAME" has made, each with the invite and
the watch-only link of its last call. The links hold the room's secrets.`,
		Example: `  # Make the old links worthless, and print new ones
  confer rooms renew lesson`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return errors.New(`rooms takes list, renew NAME or delete NAME: "confer call --room NAME" makes one`)
			}
			return nil
		},
		RunE: func(*cobra.Command, []string) error { return listRooms() },
	}
	command.AddCommand(
		&cobra.Command{Use: "list", Short: "List the rooms and their links", Args: noArguments, RunE: command.RunE},
		roomCommand("renew", "Give a room new links, and forget who was removed", renewRoom),
		roomCommand("delete", "Forget a room, so that its links no longer work", rooms.Delete),
	)
	return command
}

func roomCommand(verb, short string, do func(name string) error) *cobra.Command {
	return &cobra.Command{
		Use: verb + " NAME", Short: short,
		Args:              oneArgument(verb + ` takes the name of one room: "confer rooms" lists them`),
		ValidArgsFunction: completeRooms,
		RunE:              func(_ *cobra.Command, args []string) error { return do(args[0]) },
	}
}

func completeRooms(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	found, _ := rooms.List() // a damaged one is not offered
	for _, room := range found {
		names = append(names, room.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func listRooms() error {
	found, err := rooms.List()
	if len(found) == 0 && err == nil {
		fmt.Fprintln(os.Stderr, `There are no rooms: "confer call --room NAME" makes one.`)
	}
	return errors.Join(printRooms(found...), err)
}

func renewRoom(name string) error {
	room, err := rooms.Open(name, false)
	if err != nil {
		return err
	}
	defer room.Close()
	room.Renew()
	if err := room.Save(); err != nil {
		return err
	}
	return printRooms(room)
}

func printRooms(all ...*rooms.Room) error {
	var text strings.Builder
	for _, room := range all {
		text.WriteString(room.Name + "\n")
		if invite, watch := room.Links(); invite != "" {
			text.WriteString("  " + invite + "\n  " + watch + "\n")
		}
	}
	if _, err := os.Stdout.WriteString(text.String()); err != nil {
		return fmt.Errorf("cannot print the rooms: %w", err)
	}
	return nil
}
