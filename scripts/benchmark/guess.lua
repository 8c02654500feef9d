-- Posts a different wrong password each time.
local count = 0

function request()
  count = count + 1
  local headers = { ["Content-Type"] = "application/x-www-form-urlencoded" }
  return wrk.format("POST", nil, headers, "username=bench&password=" .. count)
end

function done(summary, latency)
  io.write(string.format('{"refused":%d,"p50":%d}\n', summary.errors.status, latency:percentile(50)))
end
