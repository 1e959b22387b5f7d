-- For wrk: gives each request an id of its own, and checks each answer. Arguments: body, expected text, forbidden text.
-- In the body and the expected text, @ stands for the id, so an answer that went to the wrong request counts as wrong.
local threads = {}
local before, between, after, expected, forbidden
local id = 0
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  before, between, after = args[1]:match('^([^@]*)@([^@]*)@?(.*)$')
  expected, forbidden, id = args[2], args[3], tonumber(args[4])
end

function request()
  id = id + 1
  return wrk.format('POST', nil, nil, before .. id .. between .. (after ~= '' and id .. after or ''))
end

function response(status, _, body)
  local answered = body:match('"id":(%d+)')
  local isRight = status == 200 and answered and body:find(expected:gsub('@', answered), 1, true)
  if not isRight or (forbidden ~= '' and body:find(forbidden, 1, true)) then
    if wrong == 0 then io.stderr:write('HTTP ', status, ' ', body:sub(1, 300), '\n') end
    wrong = wrong + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get('wrong') + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"calls":%d,"seconds":%f,"p99Ms":%f,"failed":%d}',
    summary.requests, summary.duration / 1e6, latency:percentile(99) / 1000, failed))
end
