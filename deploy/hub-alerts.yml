# Alert rules for Prometheus 2.42 or later. docs/operators/monitoring.md says what to do about each.

groups:
  - name: hub
    rules:
      - alert: HubDown
        expr: up{job="hub"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot read the metrics of {{ $labels.instance }}."

      - alert: HubNotWatched
        expr: absent(up{job="hub"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus has no target in a job named hub."

      - alert: HubUnhealthy
        expr: hub_healthy == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} takes no orders."

      - alert: HubSiteDown
        expr: probe_success{job="hub-site"} == 0 or up{job="hub-site"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The health check of {{ $labels.instance }} fails, or cannot be made."

      - alert: HubKeepsRestarting
        expr: changes(process_start_time_seconds{job="hub"}[30m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes."

      # Some breaks, unless this is the same counter with the same count as five minutes ago.
      # increase() would miss a break that comes between a start and the first scrape.
      # Looking a day further back keeps a gap in the scrapes from making old breaks seem new.
      - alert: HubBreak
        expr: |
          hub_breaks_total > 0 unless (
            hub_breaks_total == last_over_time(hub_breaks_total[1d] offset 5m)
            and hub_breaks_created == last_over_time(hub_breaks_created[1d] offset 5m)
          )
        keep_firing_for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.maker }} has reported a fill that no taker got."

      # This also finds a break whose hub stopped before the next scrape.
      - alert: HubBreakUnresolved
        expr: hub_open_breaks > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Breaks that nobody has booked or dismissed: {{ $value }}."

      - alert: HubMakerNotRoutable
        expr: hub_maker_routable == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.maker }} gets no legs."

      - alert: HubBehindWithBooks
        expr: increase(hub_fell_behind_total[10m]) > 3 or min_over_time(hub_maker_behind[2m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "The hub cannot keep up with the books of {{ $labels.maker }}."

      - alert: HubLegsFailing
        expr: |
          sum without (outcome) (increase(hub_legs_total{outcome=~"rejected|expired"}[10m]))
            > sum without (outcome) (increase(hub_legs_total[10m])) / 4
          and sum without (outcome) (increase(hub_legs_total[10m])) >= 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over a quarter of the legs to {{ $labels.maker }} are rejected or expire."

      - alert: HubCreditNearlyUsed
        expr: hub_credit_used_ratio >= 0.9
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.partner }} uses 90% or more of its credit in {{ $labels.asset }}."

      - alert: HubNetLimitWarning
        expr: hub_net_limit_warning == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.partner }} is near or past its net limit, or owes an asset with no mark."

      - alert: HubPaymentOverdue
        expr: hub_overdue_payments > 0
        labels: {severity: warning}
        annotations:
          summary: "Overdue payments of {{ $labels.payer }} in settlement runs: {{ $value }}."

      - alert: HubConfigNotTakenUp
        expr: hub_config_ok == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has refused its config, so removed keys still work."

      - alert: HubSecretsKeyNotTakenUp
        expr: hub_secrets_key_ok == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use its secrets key."

      - alert: HubCertificateNotTakenUp
        expr: hub_certificate_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot load its certificate, and serves the earlier one."

      - alert: HubCertificateExpiring
        expr: |
          (
            hub_certificate_expiry_timestamp_seconds
            or probe_ssl_earliest_cert_expiry{job="hub-site"}
          ) - time() < 14 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has less than 14 days left."

      - alert: HubSlowCommits
        expr: histogram_quantile(0.99, rate(hub_commit_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, over 1% of commits take more than 250 ms."

      - alert: HubOverloaded
        expr: histogram_quantile(0.99, rate(hub_event_loop_lag_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, over 1% of timers are more than 100 ms late."

      - alert: HubRunningOutOfFiles
        expr: process_open_fds{job="hub"} / process_max_fds{job="hub"} > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has over 80% of the open files that it may have."
