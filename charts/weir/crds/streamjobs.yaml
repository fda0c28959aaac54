# Written by `make generate` from src/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: streamjobs.weir.dev
spec:
  group: weir.dev
  scope: Namespaced
  names:
    kind: StreamJob
    plural: streamjobs
    singular: streamjob
    shortNames:
      - sj
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Phase
          type: string
          jsonPath: .status.phase
          priority: 0
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
          priority: 0
        - name: Desired
          type: integer
          jsonPath: .spec.replicas
          priority: 0
        - name: Active
          type: integer
          jsonPath: .status.activeReplicas
          priority: 0
        - name: Watermark
          type: string
          jsonPath: .status.watermark
          priority: 0
        - name: Checkpoint
          type: date
          jsonPath: .status.lastCheckpoint.time
          priority: 0
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
          priority: 0
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: An event-time stream job.
          required:
            - spec
          properties:
            apiVersion:
              type: string
              description: weir.dev/v1alpha1
            kind:
              type: string
              description: StreamJob
            metadata:
              type: object
            spec:
              description: What the job reads, computes and writes.
              type: object
              required:
                - sources
                - sinks
              properties:
                replicas:
                  default: 1
                  description: The number of workers. 0 suspends the job.
                  type: integer
                  minimum: 0
                  maximum: 32768
                suspend:
                  default: false
                  description: Takes a checkpoint and stops the workers, until it is unset.
                  type: boolean
                virtualNodes:
                  default: 256
                  description: The shares that state is split into, and so the most replicas. Fixed at creation.
                  type: integer
                  minimum: 1
                  maximum: 32768
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: is fixed when the job is created
                sources:
                  minItems: 1
                  maxItems: 100
                  type: array
                  description: Where rows come from.
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z_][A-Za-z0-9_-]*$
                        description: The name of the source's stream.
                      files:
                        description: Reads files.
                        type: object
                        required:
                          - path
                        properties:
                          path:
                            type: string
                            minLength: 1
                            maxLength: 4096
                            description: "A file, a folder or a glob: local, or under s3://, gs:// or az://. Each file is a partition."
                          secretRef:
                            description: "A Secret with the bucket's credentials. Default: the pod's identity."
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: The name of a Secret in the job's namespace.
                          follow:
                            default: false
                            description: Keeps watching for new and growing files.
                            type: boolean
                      kafka:
                        description: Reads a Kafka topic.
                        type: object
                        required:
                          - brokers
                          - topic
                        properties:
                          brokers:
                            minItems: 1
                            maxItems: 64
                            type: array
                            description: Some of the brokers, each as `host:port`.
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                          topic:
                            type: string
                            maxLength: 249
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The topic.
                          tls:
                            default: false
                            description: Connects with TLS.
                            type: boolean
                          sasl:
                            description: Logs in with this mechanism.
                            type: string
                            enum:
                              - plain
                              - scram-sha-256
                              - scram-sha-512
                          secretRef:
                            description: A Secret with `username` and `password` for SASL, and with `ca.crt`, `tls.crt` and `tls.key` for TLS.
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: The name of a Secret in the job's namespace.
                          schemaRegistry:
                            description: Where the schemas of the avro format are kept.
                            type: object
                            required:
                              - url
                            properties:
                              url:
                                type: string
                                maxLength: 2048
                                pattern: ^https?:\/\/[^@ ]+$
                                description: The address of a Confluent-compatible schema registry.
                              secretRef:
                                description: A Secret with `username` and `password`, and perhaps `ca.crt`.
                                type: object
                                required:
                                  - name
                                properties:
                                  name:
                                    type: string
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                    description: The name of a Secret in the job's namespace.
                          start:
                            default: earliest
                            description: "Where a new job starts: `earliest`, `latest`, or a time such as 2026-01-31T08:00:00Z."
                            type: string
                            maxLength: 64
                          stopAt:
                            description: Ends the source where the topic ended when the job first ran.
                            type: string
                            enum:
                              - latest
                          group:
                            description: "The consumer group that shows the progress to lag tools. Default: `weir-<job>-<source>`."
                            type: string
                            minLength: 1
                            maxLength: 255
                          tombstones:
                            default: skip
                            description: A record without a value is skipped, or kept as a row that has only its metadata columns.
                            type: string
                            enum:
                              - skip
                              - keep
                          skipLostOffsets:
                            default: false
                            description: Goes on with a warning when unread records have been deleted.
                            type: boolean
                      http:
                        description: Takes rows that are POSTed to the workers.
                        type: object
                        required:
                          - secretRef
                        properties:
                          port:
                            default: 8080
                            description: The port. Under `weir run`, worker n adds n to it.
                            type: integer
                            minimum: 1024
                            maximum: 65535
                          secretRef:
                            type: object
                            required:
                              - name
                            description: A Secret whose key `token` senders must give as a bearer token.
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: The name of a Secret in the job's namespace.
                          maxRequestBytes:
                            default: 8388608
                            description: A larger body gets 413.
                            type: integer
                            minimum: 1
                            maximum: 16777216
                          maxBacklogBytes:
                            default: 268435456
                            description: While a worker has this much unread, requests get 429.
                            type: integer
                            minimum: 1
                          syncInterval:
                            default: 0s
                            description: The least time between two syncs of the log. 0s syncs every write.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                          cutLogAt:
                            description: Places, as an error has named them, from which on a damaged log is given up.
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              maxLength: 128
                      generator:
                        description: Makes the seeded events of an auction site, as in the Nexmark benchmark.
                        type: object
                        properties:
                          events:
                            default: bid
                            description: Which events of the auction site to make.
                            type: string
                            enum:
                              - bid
                              - auction
                              - person
                          count:
                            description: How many rows to make. Without it, rows follow the clock for ever.
                            type: integer
                            minimum: 0
                          eventsPerSecond:
                            default: 1000
                            description: Events of all kinds in a second of event time. Of every 50, 1 is a person, 3 are auctions, 46 are bids.
                            type: integer
                            minimum: 1
                            maximum: 10000000
                          seed:
                            default: 1
                            description: The same seed gives the same events.
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                          partitions:
                            default: 4
                            description: How many partitions the rows are dealt to.
                            type: integer
                            minimum: 1
                            maximum: 1024
                      format:
                        default: json
                        description: How rows are encoded.
                        type: string
                        enum:
                          - json
                          - csv
                          - parquet
                          - avro
                          - debezium
                      csv:
                        description: Settings of the csv format.
                        type: object
                        properties:
                          delimiter:
                            description: "The character between cells. Default: detected from , ; | and tab."
                            type: string
                            maxLength: 4
                          header:
                            default: true
                            description: Whether a line names the columns. If not, they are read in order.
                            type: boolean
                          decimal:
                            description: "The decimal mark. Default: detected from the first rows."
                            type: string
                            enum:
                              - "."
                              - ","
                          nullValues:
                            description: "What means NULL besides an empty cell. Default: NA, N/A, NULL and the like, except in text columns."
                            maxItems: 32
                            type: array
                            items:
                              type: string
                              maxLength: 64
                      encoding:
                        description: "The character encoding of text files without a byte-order mark. Default: UTF-8, UTF-16 or UTF-32."
                        type: string
                        enum:
                          - utf-8
                          - utf-16le
                          - utf-16be
                          - utf-32le
                          - utf-32be
                          - windows-1250
                          - windows-1251
                          - windows-1252
                          - iso-8859-1
                          - iso-8859-2
                          - iso-8859-15
                          - macintosh
                          - shift_jis
                          - gb18030
                          - big5
                          - euc-kr
                      columns:
                        description: The columns to read. Other fields are skipped.
                        minItems: 1
                        maxItems: 1000
                        type: array
                        items:
                          type: object
                          required:
                            - name
                            - type
                          properties:
                            name:
                              type: string
                              minLength: 1
                              maxLength: 255
                              description: The name of the column, and of the field that it is read from unless `path` is set.
                            type:
                              type: string
                              maxLength: 32
                              description: One of string, int, float, decimal(p,s), bool, timestamp, json.
                            path:
                              description: A nested field to read, such as `a.b`.
                              type: string
                              minLength: 1
                              maxLength: 1024
                            format:
                              description: "For a timestamp: epochSeconds, epochMillis, epochMicros, epochNanos or a strftime pattern. Default: ISO 8601."
                              type: string
                              minLength: 1
                              maxLength: 128
                            timeZone:
                              description: "For a timestamp: the zone of text without an offset. Default: UTC."
                              type: string
                              minLength: 1
                              maxLength: 64
                            metadata:
                              description: Reads this part of a Kafka record instead of a field of its value.
                              type: string
                              enum:
                                - key
                                - timestamp
                                - partition
                                - offset
                      eventTime:
                        description: Where event time comes from. Without it, rows carry the time of their arrival.
                        type: object
                        required:
                          - column
                        properties:
                          column:
                            type: string
                            minLength: 1
                            maxLength: 255
                            description: The timestamp column that says when each row happened.
                          maxOutOfOrderness:
                            default: 0s
                            description: How far a partition's watermark trails its newest row.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                          idleTimeout:
                            default: 30s
                            description: A partition that is caught up and silent this long holds nothing back.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                          advanceWhenIdle:
                            default: false
                            description: Lets the watermark follow the clock while every partition is idle.
                            type: boolean
                          maxDrift:
                            description: Pauses a partition that runs this far ahead of the slowest.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                          maxFutureSkew:
                            default: 1d
                            description: A row further ahead of the clock than this is a bad row.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                      rateLimit:
                        description: The most rows per second, over all workers.
                        type: number
                        minimum: 0
                        exclusiveMinimum: true
                    x-kubernetes-validations:
                      - rule: "(has(self.files) ? 1 : 0) + (has(self.kafka) ? 1 : 0) + (has(self.http) ? 1 : 0) + (has(self.generator) ? 1 : 0) == 1"
                        message: needs exactly one of files, kafka, http, generator
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name))
                      message: each needs a name of its own
                steps:
                  default: []
                  description: What is done to them.
                  maxItems: 200
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        description: The name of the step's stream, and of its state in checkpoints.
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z_][A-Za-z0-9_-]*$
                      from:
                        description: "The input. Default: the previous step, or the first source."
                        type: string
                        minLength: 1
                        maxLength: 80
                      filter:
                        description: Keeps the rows for which this is true.
                        type: string
                        minLength: 1
                        maxLength: 16384
                      select:
                        description: New columns, as `EXPR AS name`; `*` keeps the old.
                        minItems: 1
                        maxItems: 1000
                        type: array
                        items:
                          type: string
                          minLength: 1
                          maxLength: 16384
                      window:
                        description: Groups rows into windows.
                        type: object
                        properties:
                          tumbling:
                            description: Windows of one length that follow each other.
                            type: object
                            required:
                              - size
                            properties:
                              size:
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                                description: The length of a window.
                              offset:
                                default: 0s
                                description: Shifts the windows from the epoch. May be negative.
                                type: string
                                maxLength: 32
                                pattern: ^-?([0-9]+(ms|s|m|h|d))+$
                          sliding:
                            description: Windows of one length that overlap.
                            type: object
                            required:
                              - size
                              - slide
                            properties:
                              size:
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                                description: The length of a window.
                              slide:
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                                description: How often a window starts.
                              offset:
                                default: 0s
                                description: Shifts the windows from the epoch. May be negative.
                                type: string
                                maxLength: 32
                                pattern: ^-?([0-9]+(ms|s|m|h|d))+$
                          cumulating:
                            description: Windows that share a start and grow step by step.
                            type: object
                            required:
                              - size
                              - step
                            properties:
                              size:
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                                description: The length of a window.
                              step:
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                                description: How often a window ends. It must divide `size`.
                              offset:
                                default: 0s
                                description: Shifts the windows from the epoch. May be negative.
                                type: string
                                maxLength: 32
                                pattern: ^-?([0-9]+(ms|s|m|h|d))+$
                          session:
                            description: Bursts of activity.
                            type: object
                            required:
                              - gap
                            properties:
                              gap:
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                                description: Rows less than this apart share a session.
                          rolling:
                            description: Each row with aggregates over the rows before it.
                            type: object
                            properties:
                              size:
                                description: Aggregates over this much time up to each row.
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                              rows:
                                description: Aggregates over this many rows up to each row.
                                type: integer
                                minimum: 1
                                maximum: 1000000000
                            x-kubernetes-validations:
                              - rule: "(has(self.size) ? 1 : 0) + (has(self.rows) ? 1 : 0) == 1"
                                message: needs exactly one of size, rows
                          count:
                            description: Windows of a number of rows.
                            type: object
                            required:
                              - size
                            properties:
                              size:
                                type: integer
                                minimum: 1
                                maximum: 1000000000
                                description: The rows in a window.
                              slide:
                                description: "The rows from one window to the next. Default: `size`."
                                type: integer
                                minimum: 1
                                maximum: 1000000000
                              interval:
                                description: Emits the oldest window as it is when this much clock time passes without a slide.
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                          global:
                            description: One window per group, closed by the end of input.
                            type: object
                          groupBy:
                            default: []
                            description: Columns, or `EXPR AS name`.
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 16384
                          aggregate:
                            description: Results, such as `count(*) AS flights`. Without it, each row comes out once per window.
                            minItems: 1
                            maxItems: 1000
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 16384
                          allowedLateness:
                            default: 0s
                            description: How long a window stays open after the watermark has passed its end.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                          emit:
                            description: When results come out.
                            default: {}
                            type: object
                            properties:
                              mode:
                                default: onWatermark
                                description: onWatermark gives one final result. periodic and onUpdate also give early ones, as an updating stream.
                                type: string
                                enum:
                                  - onWatermark
                                  - periodic
                                  - onUpdate
                              every:
                                description: "For periodic: how often the results that changed are emitted."
                                type: string
                                maxLength: 32
                                pattern: ^([0-9]+(ms|s|m|h|d))+$
                              deleteClosed:
                                default: false
                                description: Deletes a window's row when it closes. Needs periodic or onUpdate.
                                type: boolean
                            x-kubernetes-validations:
                              - rule: (has(self.mode) && self.mode == 'periodic') == has(self.every)
                                message: "mode: periodic and every go together"
                          timeZone:
                            description: Aligns tumbling, sliding and cumulating windows to local time.
                            type: string
                            minLength: 1
                            maxLength: 64
                        x-kubernetes-validations:
                          - rule: "(has(self.tumbling) ? 1 : 0) + (has(self.sliding) ? 1 : 0) + (has(self.cumulating) ? 1 : 0) + (has(self.session) ? 1 : 0) + (has(self.rolling) ? 1 : 0) + (has(self.count) ? 1 : 0) + (has(self.global) ? 1 : 0) == 1"
                            message: needs exactly one of tumbling, sliding, cumulating, session, rolling, count, global
                      top:
                        description: Keeps the first rows of each window, with their `rank`.
                        type: object
                        required:
                          - limit
                          - orderBy
                        properties:
                          limit:
                            type: integer
                            minimum: 1
                            maximum: 100000
                            description: How many rows to keep.
                          orderBy:
                            minItems: 1
                            maxItems: 100
                            type: array
                            description: The order, such as `count DESC`. NULLs sort last.
                            items:
                              type: string
                              minLength: 1
                              maxLength: 16384
                          partitionBy:
                            default: []
                            description: Ranks each of these groups by itself.
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 16384
                          withTies:
                            default: false
                            description: Keeps rows that tie, at equal rank.
                            type: boolean
                      join:
                        description: Joins two windowed streams.
                        type: object
                        required:
                          - with
                        properties:
                          with:
                            type: string
                            minLength: 1
                            maxLength: 80
                            description: The right-hand stream.
                          using:
                            default: []
                            description: Columns that must be equal, besides the window.
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 255
                          type:
                            default: inner
                            description: Which unmatched rows to keep.
                            type: string
                            enum:
                              - inner
                              - left
                              - right
                              - full
                      dedupe:
                        description: Drops repeated rows.
                        type: object
                        required:
                          - by
                          - ttl
                        properties:
                          by:
                            minItems: 1
                            maxItems: 100
                            type: array
                            description: The columns that identify a row.
                            items:
                              type: string
                              minLength: 1
                              maxLength: 255
                          ttl:
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                            description: A row is dropped if its key was last seen less than this before.
                      code:
                        description: Runs your own TypeScript on each row.
                        type: object
                        properties:
                          file:
                            description: A TypeScript or JavaScript file. It may import others.
                            type: string
                            minLength: 1
                            maxLength: 4096
                          inline:
                            description: The TypeScript itself.
                            type: string
                            minLength: 1
                            maxLength: 262144
                          configMap:
                            description: TypeScript in a ConfigMap.
                            type: object
                            required:
                              - name
                              - key
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: A ConfigMap in the job's namespace. For `weir run`, it stands in the manifest's file.
                              key:
                                type: string
                                maxLength: 253
                                pattern: ^\.?[-\w][-.\w]*$
                                description: The key that holds the code. It may import the other keys.
                          timeout:
                            default: 10s
                            description: A call that has not returned after this long fails the job.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                          keyBy:
                            description: Gives each key its own state and timers, and its rows in event-time order. `[]` is one key for all.
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 255
                          columns:
                            description: "The columns of the rows that it returns. Default: the input's."
                            minItems: 1
                            maxItems: 1000
                            type: array
                            items:
                              type: object
                              required:
                                - name
                                - type
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 255
                                  description: The name of the column, and of the property that it is taken from.
                                type:
                                  type: string
                                  maxLength: 32
                                  description: One of string, int, float, decimal(p,s), bool, timestamp, json.
                          ttl:
                            description: "State that is neither read nor written for this long, in event time, is dropped. Default: never."
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                        x-kubernetes-validations:
                          - rule: "(has(self.file) ? 1 : 0) + (has(self.inline) ? 1 : 0) + (has(self.configMap) ? 1 : 0) == 1"
                            message: needs exactly one of file, inline, configMap
                    x-kubernetes-validations:
                      - rule: "(has(self.filter) ? 1 : 0) + (has(self.select) ? 1 : 0) + (has(self.window) ? 1 : 0) + (has(self.top) ? 1 : 0) + (has(self.join) ? 1 : 0) + (has(self.dedupe) ? 1 : 0) + (has(self.code) ? 1 : 0) == 1"
                        message: needs exactly one of filter, select, window, top, join, dedupe, code
                sinks:
                  minItems: 1
                  maxItems: 100
                  type: array
                  description: Where results go.
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z_][A-Za-z0-9_-]*$
                        description: The name of the sink.
                      from:
                        description: "The stream to write. Default: the last step, or else the first source."
                        type: string
                        minLength: 1
                        maxLength: 80
                      files:
                        description: Writes files, exactly once.
                        type: object
                        required:
                          - path
                        properties:
                          path:
                            type: string
                            minLength: 1
                            maxLength: 4096
                            description: "The folder to write to: local, or under s3://, gs:// or az://."
                          secretRef:
                            description: "A Secret with the bucket's credentials. Default: the pod's identity."
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: The name of a Secret in the job's namespace.
                          compression:
                            description: "Default: none, but Snappy inside Parquet."
                            type: string
                            enum:
                              - gzip
                              - zstd
                          partitionByDate:
                            description: Puts each row in a folder for its day, such as `date=2026-01-31`.
                            type: object
                            properties:
                              column:
                                description: "A timestamp column. Default: the row's event time."
                                type: string
                                minLength: 1
                                maxLength: 255
                              timeZone:
                                description: "The zone in which days begin. Default: UTC."
                                type: string
                                minLength: 1
                                maxLength: 64
                      kafka:
                        description: Writes to a Kafka topic, exactly once.
                        type: object
                        required:
                          - brokers
                          - topic
                        properties:
                          brokers:
                            minItems: 1
                            maxItems: 64
                            type: array
                            description: Some of the brokers, each as `host:port`.
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1024
                          topic:
                            type: string
                            maxLength: 249
                            pattern: ^[-._a-zA-Z0-9]+$
                            description: The topic.
                          tls:
                            default: false
                            description: Connects with TLS.
                            type: boolean
                          sasl:
                            description: Logs in with this mechanism.
                            type: string
                            enum:
                              - plain
                              - scram-sha-256
                              - scram-sha-512
                          secretRef:
                            description: A Secret with `username` and `password` for SASL, and with `ca.crt`, `tls.crt` and `tls.key` for TLS.
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: The name of a Secret in the job's namespace.
                          schemaRegistry:
                            description: Where the schemas of the avro format are kept.
                            type: object
                            required:
                              - url
                            properties:
                              url:
                                type: string
                                maxLength: 2048
                                pattern: ^https?:\/\/[^@ ]+$
                                description: The address of a Confluent-compatible schema registry.
                              secretRef:
                                description: A Secret with `username` and `password`, and perhaps `ca.crt`.
                                type: object
                                required:
                                  - name
                                properties:
                                  name:
                                    type: string
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                    description: The name of a Secret in the job's namespace.
                          key:
                            description: "The columns of each record's key. Default: none, or for an updating stream those that identify a row."
                            minItems: 1
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 255
                          tombstones:
                            default: false
                            description: Writes a deleted row as a record without a value.
                            type: boolean
                          compression:
                            default: none
                            description: How batches are compressed.
                            type: string
                            enum:
                              - none
                              - gzip
                              - snappy
                              - lz4
                              - zstd
                          markerTopic:
                            default: weir-commits
                            description: A compacted topic that records what has been published.
                            type: string
                            maxLength: 249
                            pattern: ^[-._a-zA-Z0-9]+$
                          transactionTimeout:
                            default: 5m
                            description: How long publishing one checkpoint's output may take.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]+(ms|s|m|h|d))+$
                      postgres:
                        description: Writes to a PostgreSQL table, exactly once.
                        type: object
                        required:
                          - url
                          - table
                        properties:
                          url:
                            type: string
                            minLength: 1
                            maxLength: 2048
                            description: "`postgres://user@host:5432/database`, perhaps with `?sslmode=verify-full`."
                          secretRef:
                            description: A Secret with `password`, and perhaps `username` and `ca.crt`.
                            type: object
                            required:
                              - name
                            properties:
                              name:
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                description: The name of a Secret in the job's namespace.
                          table:
                            type: string
                            minLength: 1
                            maxLength: 127
                            description: "`name` or `schema.name`, in the case that it has in the database."
                          key:
                            description: "The columns by which rows are upserted. Default: those that identify a row of an updating stream."
                            minItems: 1
                            maxItems: 32
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 255
                          createTable:
                            default: false
                            description: Creates the table if it is not there.
                            type: boolean
                      stdout:
                        description: Writes to standard output, at least once.
                        type: object
                      format:
                        default: json
                        description: How rows are encoded.
                        type: string
                        enum:
                          - json
                          - csv
                          - parquet
                          - avro
                          - debezium
                      csv:
                        description: Settings of the csv format.
                        type: object
                        properties:
                          delimiter:
                            default: ","
                            description: The character between cells.
                            type: string
                            maxLength: 4
                          escapeFormulas:
                            default: false
                            description: "Puts ' before text that a spreadsheet would run as a formula: what starts with =, +, -, @, tab or CR."
                            type: boolean
                    x-kubernetes-validations:
                      - rule: "(has(self.files) ? 1 : 0) + (has(self.kafka) ? 1 : 0) + (has(self.postgres) ? 1 : 0) + (has(self.stdout) ? 1 : 0) == 1"
                        message: needs exactly one of files, kafka, postgres, stdout
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name))
                      message: each needs a name of its own
                functions:
                  description: Your own functions and aggregates, for expressions.
                  maxItems: 100
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - arguments
                      - returns
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z_]\w*$
                        description: What expressions call it. The code exports it under this name, or as its default.
                      file:
                        description: A TypeScript or JavaScript file. It may import others.
                        type: string
                        minLength: 1
                        maxLength: 4096
                      inline:
                        description: The TypeScript itself.
                        type: string
                        minLength: 1
                        maxLength: 262144
                      configMap:
                        description: TypeScript in a ConfigMap.
                        type: object
                        required:
                          - name
                          - key
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                            description: A ConfigMap in the job's namespace. For `weir run`, it stands in the manifest's file.
                          key:
                            type: string
                            maxLength: 253
                            pattern: ^\.?[-\w][-.\w]*$
                            description: The key that holds the code. It may import the other keys.
                      timeout:
                        default: 10s
                        description: A call that has not returned after this long fails the job.
                        type: string
                        maxLength: 32
                        pattern: ^([0-9]+(ms|s|m|h|d))+$
                      arguments:
                        maxItems: 100
                        type: array
                        description: The type of each argument.
                        items:
                          type: string
                          maxLength: 32
                      returns:
                        type: string
                        maxLength: 32
                        description: The type of the result.
                      aggregate:
                        default: false
                        description: Makes it an aggregate, for a window's `aggregate` list.
                        type: boolean
                    x-kubernetes-validations:
                      - rule: "(has(self.file) ? 1 : 0) + (has(self.inline) ? 1 : 0) + (has(self.configMap) ? 1 : 0) == 1"
                        message: needs exactly one of file, inline, configMap
                onBadRow:
                  default: fail
                  description: What happens to a bad row when nothing reads its `.rejected` stream.
                  type: string
                  enum:
                    - fail
                    - skip
                checkpoints:
                  description: How state is saved.
                  default: {}
                  type: object
                  properties:
                    interval:
                      default: 10s
                      description: How often state is saved and output is committed.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(ms|s|m|h|d))+$
                    retain:
                      default: 3
                      description: How many checkpoints are kept.
                      type: integer
                      minimum: 1
                      maximum: 1000
                    timeout:
                      default: 2m
                      description: How long a checkpoint is retried before the job halts.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(ms|s|m|h|d))+$
                    store:
                      description: "An `s3://`, `gs://` or `az://` URL. Default: the operator's volume, or for `weir run` a local folder."
                      type: string
                      maxLength: 512
                      pattern: ^(s3|gs|az):\/\/[A-Za-z0-9_.-]+(\/[^/]+)*\/?$
                    secretRef:
                      description: "The credentials and endpoint for `store` and `restoreFrom`. Default: the worker's environment and identity."
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                          description: The name of a Secret in the job's namespace.
                    encryption:
                      description: Encrypts state and staged output, with keys that Weir makes.
                      type: object
                      properties:
                        rotateEvery:
                          default: 30d
                          description: How often a new key is made, and live state rewritten under it.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]+(ms|s|m|h|d))+$
                        maxKeyAge:
                          description: A key this old is destroyed even if a savepoint or an older checkpoint needs it. At least twice `rotateEvery`.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]+(ms|s|m|h|d))+$
                restoreFrom:
                  description: Where a job that has no checkpoint of its own yet takes its state from.
                  type: object
                  required:
                    - path
                  properties:
                    path:
                      type: string
                      minLength: 1
                      maxLength: 1024
                      description: "Another job's checkpoints: their URL, `NAME/UID` on the operator's volume, or for `weir run` a folder."
                    savepoint:
                      description: The name of one of its savepoints.
                      type: string
                      pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$
                    checkpoint:
                      description: "One of its kept checkpoints. Default: the newest that was published."
                      type: integer
                      minimum: 1
                state:
                  description: How much memory and disk state may take.
                  default: {}
                  type: object
                  properties:
                    memory:
                      description: "How much memory each worker's state may take. Default: derived from the pod's limit."
                      type: string
                      maxLength: 24
                      pattern: ^(\d+(?:\.\d+)?)(k|M|G|T|Ki|Mi|Gi|Ti)$
                    spill:
                      default: true
                      description: Moves state past `memory` to disk. If false, the job stops there instead.
                      type: boolean
                    disk:
                      default: 10Gi
                      description: How much disk each worker may spill to.
                      type: string
                      maxLength: 24
                      pattern: ^(\d+(?:\.\d+)?)(k|M|G|T|Ki|Mi|Gi|Ti)$
                autoscale:
                  description: Lets the operator set `replicas` from busy time and backlog.
                  type: object
                  required:
                    - max
                  properties:
                    min:
                      default: 1
                      description: The fewest workers.
                      type: integer
                      minimum: 1
                      maximum: 32768
                    max:
                      type: integer
                      minimum: 1
                      maximum: 32768
                      description: The most workers.
                    targetUtilization:
                      default: 0.7
                      description: The share of their time that workers should be busy, from 0.01 to 0.9.
                      type: number
                      minimum: 0.01
                      maximum: 0.9
                    stabilization:
                      default: 1m
                      description: How long the load must call for more workers before they are added. Removing waits three times as long.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(ms|s|m|h|d))+$
                  x-kubernetes-validations:
                    - rule: self.min <= self.max
                      message: min cannot be more than max
                upgrade:
                  description: How the operator applies an edit of this spec.
                  default: {}
                  type: object
                  properties:
                    dropState:
                      default: []
                      description: The steps and sources whose state an edit may drop. An edit that would drop any other is refused.
                      maxItems: 300
                      type: array
                      items:
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z_][A-Za-z0-9_-]*$
                    timeout:
                      default: 5m
                      description: An edit is rolled back if its first checkpoint is this much later than the checkpoint interval.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]+(ms|s|m|h|d))+$
                deletionPolicy:
                  default: Retain
                  description: What becomes of the checkpoints and their keys when the StreamJob is deleted.
                  type: string
                  enum:
                    - Retain
                    - Delete
                podTemplate:
                  description: Merged into the workers' pods.
                  type: object
                  properties:
                    metadata:
                      description: The pods' metadata.
                      type: object
                      properties:
                        labels:
                          description: Labels for the pods.
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          description: Annotations for the pods.
                          type: object
                          additionalProperties:
                            type: string
                    spec:
                      description: A Kubernetes pod spec. Containers, volumes and variables merge by name; Weir's container is `worker`.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
              x-kubernetes-validations:
                - rule: self.replicas <= self.virtualNodes
                  message: replicas cannot be more than virtualNodes
                - rule: "!has(self.autoscale) || self.autoscale.max <= self.virtualNodes"
                  message: autoscale.max cannot be more than virtualNodes
            status:
              description: What the operator has seen.
              type: object
              required:
                - observedGeneration
                - phase
                - conditions
                - replicas
                - activeReplicas
                - selector
              properties:
                observedGeneration:
                  type: integer
                  description: The generation of the job that this status describes.
                phase:
                  type: string
                  enum:
                    - Pending
                    - Starting
                    - Running
                    - Rescaling
                    - Recovering
                    - Stopping
                    - Suspended
                    - Completed
                    - Failed
                  description: What the job is doing.
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: For `kubectl wait`. Ready sums up the others.
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: Ready, Accepted, WorkersReady, Running, Suspended, Completed or Failed.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        description: The generation of the job that it was judged by.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                replicas:
                  type: integer
                  description: The worker pods that exist.
                activeReplicas:
                  type: integer
                  description: The workers that hold a share of the job.
                selector:
                  type: string
                  description: The label selector of the worker pods.
                watermark:
                  description: The least of the sources' watermarks, until the input has ended.
                  type: string
                laggard:
                  description: The partition that holds the watermark back, and why.
                  type: string
                rowsRead:
                  description: The rows that the sources have read in the job's whole life.
                  type: number
                lateRows:
                  description: The late rows of the job's whole life.
                  type: number
                badRows:
                  description: The bad rows of the job's whole life.
                  type: number
                sources:
                  description: The progress of each source.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - partitions
                      - idle
                    properties:
                      name:
                        type: string
                        description: The name of the source.
                      partitions:
                        type: integer
                        description: How many partitions it has.
                      idle:
                        type: integer
                        description: How many of them are idle.
                      lag:
                        description: "What is left to read: records for Kafka, bytes for files."
                        type: number
                checkpointPath:
                  description: Where the checkpoints are, as another job's `restoreFrom.path`.
                  type: string
                answers:
                  description: What `weir status` says of the job.
                  type: object
                  required:
                    - keepingUp
                    - output
                    - dropped
                  properties:
                    keepingUp:
                      type: object
                      required:
                        - level
                        - text
                      description: Whether the job keeps up with its input.
                      properties:
                        level:
                          type: string
                          enum:
                            - ok
                            - info
                            - warning
                            - error
                          description: How much attention it needs.
                        text:
                          type: string
                          description: The answer, in a sentence or a few.
                    output:
                      type: object
                      required:
                        - level
                        - text
                      description: What its sinks have had, or why they have had nothing.
                      properties:
                        level:
                          type: string
                          enum:
                            - ok
                            - info
                            - warning
                            - error
                          description: How much attention it needs.
                        text:
                          type: string
                          description: The answer, in a sentence or a few.
                    dropped:
                      type: object
                      required:
                        - level
                        - text
                      description: Its late and bad rows, and where they went.
                      properties:
                        level:
                          type: string
                          enum:
                            - ok
                            - info
                            - warning
                            - error
                          description: How much attention it needs.
                        text:
                          type: string
                          description: The answer, in a sentence or a few.
                steps:
                  description: The rows of each source, step and sink.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - kind
                      - description
                      - from
                      - rowsIn
                      - rowsOut
                      - late
                      - bad
                    properties:
                      name:
                        type: string
                        description: Its name.
                      kind:
                        type: string
                        enum:
                          - source
                          - step
                          - sink
                        description: Which of these it is.
                      description:
                        type: string
                        description: What it does.
                      from:
                        type: array
                        description: The streams that it reads.
                        items:
                          type: string
                      rowsIn:
                        type: number
                        description: The rows that entered it, in the job's whole life.
                      rowsOut:
                        type: number
                        description: The rows that left it.
                      late:
                        type: number
                        description: The rows that came too late for it.
                      bad:
                        type: number
                        description: The rows that it could not read or compute.
                      rowsPerSecond:
                        description: The rate at which rows have left it lately.
                        type: number
                lastCheckpoint:
                  description: The newest checkpoint. While nothing else changes, it is brought up to date every 10 minutes.
                  type: object
                  required:
                    - id
                    - time
                    - bytes
                  properties:
                    id:
                      type: integer
                      description: Its number.
                    time:
                      type: string
                      format: date-time
                      description: When it was committed.
                    bytes:
                      type: number
                      description: What a restore from it reads.
                warnings:
                  description: What a person should know, though the job runs.
                  type: array
                  items:
                    type: string
                revisions:
                  description: The accepted specs, each kept in a ControllerRevision of this name.
                  type: object
                  required:
                    - current
                  properties:
                    current:
                      type: string
                      description: The revision that runs.
                    fallback:
                      description: The revision to roll back to, until the current one takes a checkpoint.
                      type: string
                    rolledBack:
                      description: The edit that was rolled back.
                      type: object
                      required:
                        - spec
                        - cause
                      properties:
                        spec:
                          type: string
                          description: A digest of the spec that failed. It is not tried again unless a restart is asked.
                        cause:
                          type: string
                          description: Why it failed.
                requests:
                  description: The last request of each kind that was made by annotation.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - value
                      - succeeded
                      - result
                    properties:
                      name:
                        type: string
                        description: The annotation, without `weir.dev/`.
                      value:
                        type: string
                        description: Its value.
                      succeeded:
                        type: boolean
                        description: Whether it was carried out.
                      result:
                        type: string
                        description: What came of it.
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 45 && self.metadata.name.matches('^[a-z][-a-z0-9]*$')
              message: metadata.name must start with a letter, and have no dot and at most 45 characters
