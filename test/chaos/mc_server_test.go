package chaos_test

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
)

const serverVariable = "CHAOS_MC_SERVER"

// serveMCIfAsked makes this process the MC server, until its parent has gone. It prints
// each message before answering it, so what it has acknowledged outlives it.
func serveMCIfAsked() {
	listen, gateway, asked := strings.Cut(os.Getenv(serverVariable), " ")
	if !asked {
		return
	}
	_, err := mcsim.Start(mcsim.Config{Listen: listen, Gateway: gateway, Received: func(event mcsim.Event) {
		fmt.Println(event.Message.Kind, cmp.Or(event.Message.OriginatedBy, event.Message.User))
	}})
	if err != nil {
		panic(err)
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}
