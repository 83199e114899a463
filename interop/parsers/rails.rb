# Answers with the fields that a Rails controller read. Usage: ruby rails.rb PORT
ENV["RAILS_ENV"] = "production"
require "logger"
require "action_controller/railtie"
require "rack/handler/webrick"

class Fields < Rails::Application
  config.load_defaults Rails::VERSION::STRING.to_f
  config.cache_classes = true
  config.eager_load = false
  config.secret_key_base = "unused"
  config.logger = Logger.new(nil)
  config.log_level = :fatal
  config.public_file_server.enabled = false
  # A request that Rails cannot parse reaches no controller.
  config.exceptions_app = ->(_env) { [422, { "Content-Type" => "application/json" }, ["{}"]] }
end
Fields.initialize!

class IssuesController < ActionController::Base
  skip_forgery_protection
  # As in a generated application, a JSON body without the key "issue" is also copied under that key.
  wrap_parameters format: [:json]

  # An application reads params, where the query replaces the body's top-level keys and the path replaces both.
  def show
    render json: {
      method: request.request_method, # as Rack::MethodOverride left it
      query: readable(request.query_parameters),
      body: readable(request.request_parameters),
      params: readable(params.to_unsafe_h.except(:controller, :action, :resource, :verb))
    }
  end

  private

  # Replaces each uploaded file with a string that holds its content.
  def readable(fields)
    fields.deep_transform_values { |value| value.respond_to?(:tempfile) ? "file: #{File.read(value.path)}" : value }
  end
end

Fields.routes.draw { match "/:resource(/:verb(/:id))", to: "issues#show", via: :all }

# Without TCP_NODELAY, each response on a reused connection waits 40 ms for a delayed ACK.
no_delay = ->(socket) { socket.setsockopt(:TCP, :NODELAY, true) }
Rack::Handler::WEBrick.run(Fields, Host: "127.0.0.1", Port: Integer(ARGV[0]), AccessLog: [], AcceptCallback: no_delay)
