# frozen_string_literal: true

# Runs Debian's Redmine on a new SQLite database with the data of seed.rb. Everything is written under DIR.
#
#   REDMINE_KEY=<40 hex digits> ruby server.rb REDMINE_ROOT HOST:PORT DIR
#
# REDMINE_KEY becomes the administrator's API key. The server listens at once, but answers only when the data is complete.

require "fileutils"
require "pathname"
require "securerandom"
require "socket"

root, address, dir = ARGV
host, port = address.split(":")
listener = TCPServer.new(host, port)
GC.disable # until the server runs, which shortens the start
instance = Pathname.new(dir).expand_path
FileUtils.mkdir_p(%w[config files log tmp].map { |name| instance.join(name) })

instance.join("config/database.yml").write("production: {adapter: sqlite3, database: #{instance.join('redmine.sqlite3').to_s.dump}, timeout: 20000}\n")
instance.join("config/secret_key.txt").write(SecureRandom.hex(32))

# Redmine's Gemfile lacks a web server, and names SQLite only to a user who can read the system's database.yml.
# A Gemfile in DIR adds both, and keeps Bundler's lock file out of the system's directories.
instance.join("Gemfile").write(<<~GEMFILE)
  eval_gemfile #{File.join(root, 'Gemfile').dump}
  %w[sqlite3 webrick].each { |name| gem name unless dependencies.any? { |gem| gem.name == name } }
GEMFILE
ENV.update("BUNDLE_GEMFILE" => instance.join("Gemfile").to_s, "RAILS_ENV" => "production")

# Debian's Redmine keeps an instance's configuration, files and logs under Redmine.root.
require File.join(root, "lib/redmine/multi_tenancy")
Redmine.define_singleton_method(:root) { instance }

require File.join(root, "config/application")
Rails.application.config.before_initialize do |app|
  app.config.eager_load = false # The API needs few of Redmine's classes.
  # Redmine writes to its database even on a GET. A thread that waits for SQLite's lock holds Ruby's global lock, and so stalls
  # the thread that it is waiting for. Requests are therefore served one at a time.
  app.config.allow_concurrency = false
  app.config.active_job.queue_adapter = :inline
end
Rails.application.initialize!

# The data is thrown away, so SQLite does not sync it to disk while the database is built.
ActiveRecord::Migration.verbose = false
ActiveRecord::Base.connection.execute("PRAGMA synchronous = OFF")
ActiveRecord::Base.connection.execute("PRAGMA journal_mode = MEMORY")
ActiveRecord::MigrationContext.new(File.join(root, "db/migrate"), ActiveRecord::SchemaMigration).migrate
ActiveRecord::Base.descendants.each(&:reset_column_information)
load File.join(__dir__, "seed.rb")
ActiveRecord::Base.clear_active_connections!

GC.enable
require "rack/handler/webrick"
Rack::Handler::WEBrick.run(Rails.application, Host: host, Port: Integer(port), ServerName: host, DoNotListen: true) do |server|
  server.listeners << listener
end
