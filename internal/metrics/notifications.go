package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type notifications struct {
	deliveries *prometheus.CounterVec
	open       *prometheus.GaugeVec
}

func newNotifications(with promauto.Factory) notifications {
	deliveries := prometheus.CounterOpts{
		Name: "tokenlake_notification_deliveries_total",
		Help: "This process's attempts to deliver a notification, by their outcome.",
	}
	open := prometheus.GaugeOpts{
		Name: "tokenlake_notifications_open",
		Help: "The installation's notifications that are waiting, overdue or not_told.",
	}
	return notifications{
		deliveries: with.NewCounterVec(deliveries, []string{"recipient", "outcome"}),
		open:       with.NewGaugeVec(open, []string{"recipient", "state"}),
	}
}

// Deliveries counts attempts to deliver notifications.
func (w *Worker) Deliveries(recipient string, delivered, failed int) {
	w.notifications.deliveries.WithLabelValues(recipient, "delivered").Add(float64(delivered))
	w.notifications.deliveries.WithLabelValues(recipient, "failed").Add(float64(failed))
}

// OpenNotifications says how far behind a recipient is.
func (w *Worker) OpenNotifications(recipient string, waiting, overdue, notTold int) {
	w.notifications.open.WithLabelValues(recipient, "waiting").Set(float64(waiting))
	w.notifications.open.WithLabelValues(recipient, "overdue").Set(float64(overdue))
	w.notifications.open.WithLabelValues(recipient, "not_told").Set(float64(notTold))
}
