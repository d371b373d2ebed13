# Add both parts to your own file. The rules know the job by its name.
rule_files:
  - moorwatch.rules.yml

scrape_configs:
  - job_name: moorwatch
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # With `serve --token-file`:
    # authorization:
    #   credentials_file: /etc/prometheus/moorwatch-token
