// A stdio MCP server for an image that holds nothing else: no shell and no libc.
package main

import (
	"encoding/json"
	"io"
	"log"
	"os"
)

type object = map[string]any

type request struct {
	ID     json.RawMessage
	Method string
	Params struct{ Name string }
}

func tool(name, description string, readOnly bool) object {
	return object{
		"name":        name,
		"description": description,
		"inputSchema": object{"type": "object"},
		"annotations": object{"readOnlyHint": readOnly},
	}
}

func result(value object) object { return object{"result": value} }

func failure(code int, message string) object {
	return object{"error": object{"code": code, "message": message}}
}

func answer(r request) object {
	switch r.Method {
	case "initialize":
		return result(object{
			"protocolVersion": "2025-06-18",
			"capabilities":    object{"tools": object{}},
			"serverInfo":      object{"name": "static", "version": "1.0.0"},
		})
	case "ping":
		return result(object{})
	case "tools/list":
		return result(object{"tools": []object{tool("hello", "Says hello", true), tool("erase", "Pretends to erase", false)}})
	case "tools/call":
		text, known := map[string]string{"hello": "hello", "erase": "erased"}[r.Params.Name]
		if !known {
			return failure(-32602, "Unknown tool: "+r.Params.Name)
		}
		return result(object{"content": []object{{"type": "text", "text": text}}})
	}
	return failure(-32601, "Method not found")
}

func main() {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for {
		var r request
		if err := in.Decode(&r); err == io.EOF {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		if r.ID == nil || r.Method == "" {
			continue
		}
		reply := answer(r)
		reply["jsonrpc"], reply["id"] = "2.0", r.ID
		if err := out.Encode(reply); err != nil {
			log.Fatal(err)
		}
	}
}
