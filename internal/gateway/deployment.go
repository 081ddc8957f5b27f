package gateway

import (
	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/internal/store/history"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// deployment is all that differs between a lone gateway, which embeds its NATS server,
// and one on an external server.
type deployment struct {
	// shared is set if other nodes and other gateways may use the same server.
	shared bool
	// name tells this gateway's streams and subjects from those of others.
	name    string
	cluster cluster.Cluster
	// history holds the options that only this kind of deployment has.
	history history.Options
	// natsAdapter returns the adapter for the LMR systems that have none of their own.
	natsAdapter func(node *cluster.Node, settings lmradapter.NATSConfig) sides.DefaultAdapter
}

func (g *Gateway) onEmbeddedNATS() deployment {
	return deployment{
		// The server holds no other gateway, and a new mc.identity must not hide the open alerts.
		name:    "embedded",
		cluster: cluster.Lone{},
		history: history.Options{Folder: g.config.DataDir, HasSubscriber: g.bus.HasSubscriber},
		natsAdapter: func(_ *cluster.Node, settings lmradapter.NATSConfig) sides.DefaultAdapter {
			// Only here can we see who subscribes, and be sure that an unknown system is not another gateway's.
			settings.AnswerUnknown, settings.Subscribers = true, g.bus.Subscribers
			return lmradapter.NewNATS(g.bus.Conn(), settings)
		},
	}
}

func (g *Gateway) onExternalNATS() deployment {
	name := string(g.config.MC.Identity)
	nodes := cluster.JoinNATS(g.bus.Conn(), name, g.config.NATS.Replicas, g.log)
	g.opened.addFunc(nodes.Close)
	return deployment{
		shared:  true,
		name:    name,
		cluster: nodes,
		natsAdapter: func(node *cluster.Node, settings lmradapter.NATSConfig) sides.DefaultAdapter {
			return sides.SharedNATS{DefaultAdapter: lmradapter.NewNATS(g.bus.Conn(), settings), Table: g.table, Offline: node.Offline, Later: nodes.Later}
		},
	}
}
