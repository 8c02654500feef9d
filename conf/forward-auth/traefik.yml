# Dynamic configuration for Traefik's file provider, with an entry point called `websecure`.
# It follows Traefik's documentation. The tests do not run it.
http:
  middlewares:
    # An empty value removes a header. Many apps read Remote_User as Remote-User.
    drop-client-headers:
      headers:
        customRequestHeaders:
          Remote_User: ""
          Remote_Groups: ""
          Remote_Name: ""
          Remote_Email: ""
          Forwarded: ""
          X-Original-Method: ""
          X-Original-URL: ""
          X-Rewrite-URL: ""
          X-HTTP-Method: ""
          X-HTTP-Method-Override: ""
          X-Method-Override: ""
    doorward:
      forwardAuth:
        address: http://127.0.0.1:8080/_doorward/forward-auth
        # With `true`, a client's own X-Forwarded-* could choose what is judged.
        trustForwardHeader: false
        authResponseHeaders: [Remote-User, Remote-Groups, Remote-Name, Remote-Email]

  routers:
    login:
      rule: Host(`login.example.org`) && !Path(`/_doorward/auth-request`) && !Path(`/_doorward/forward-auth`)
      entryPoints: [websecure]
      tls: {}
      service: doorward
    wiki:
      rule: Host(`wiki.example.org`)
      entryPoints: [websecure]
      tls: {}
      middlewares: [drop-client-headers, doorward]
      service: wiki
    vault:
      rule: Host(`vault.example.org`)
      entryPoints: [websecure]
      tls: {}
      middlewares: [drop-client-headers, doorward]
      service: vault

  services:
    doorward:
      loadBalancer:
        servers: [{ url: "http://127.0.0.1:8080" }]
    wiki:
      loadBalancer:
        servers: [{ url: "http://127.0.0.1:3000" }]
    vault:
      loadBalancer:
        servers: [{ url: "http://127.0.0.1:3001" }]
