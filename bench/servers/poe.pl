# POE::Filter::HTTPD reads one request, so each gets a fresh filter.
use strict;
use HTTP::Response;
use POE qw(Component::Server::TCP Filter::HTTPD);

POE::Component::Server::TCP->new(
  Address => "127.0.0.1",
  Port => $ARGV[1],
  ClientFilter => "POE::Filter::HTTPD",
  ClientError => sub { },
  ClientInput => sub {
    my $headers = ["Content-Type" => "text/plain", "Content-Length" => 12];
    my $response = HTTP::Response->new(200, "OK", $headers, "Hello, world");
    $response->protocol("HTTP/1.1");
    $_[HEAP]{client}->put($response);
    $_[HEAP]{client}->set_input_filter(POE::Filter::HTTPD->new);
  },
);
POE::Kernel->run;
